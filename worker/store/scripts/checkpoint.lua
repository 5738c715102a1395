#!lua flags=allow-oom
-- Makes a staged state the job's checkpoint, if it is whole and comes from the current attempt.
if holds(args.id, args.token) and redis.call('LLEN', args.staged) == args.pieces then
  redis.call('RENAME', args.staged, key('job', args.id, 'checkpoint'))
  redis.call('PERSIST', key('job', args.id, 'checkpoint'))
else
  redis.call('UNLINK', args.staged)
end
