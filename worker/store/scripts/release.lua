#!lua flags=allow-oom
-- Hands a job back to the front of the queue, without using up an attempt.
if not holds(args.id, args.token) then return false end
redis.call('HINCRBY', key('job', args.id), 'attempts', -1)
requeue(args.id)
return 1
