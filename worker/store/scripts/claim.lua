#!lua flags=allow-oom
-- Starts an attempt. A duplicate message finds the job no longer queued, and gets nothing.
local record = key('job', args.id)
if not holds(args.id, args.token) then
  -- A job of a later format is left for a worker that can read it.
  if tonumber(field(args.id, 'format') or 0) > FORMAT then return false end
  if redis.call('ZREM', key('queued'), args.id) == 0 then return false end
  redis.call('HSET', record, 'status', 'running', 'token', args.token, 'machine', args.machine, 'renewed', now,
    'sequence', 0)
  redis.call('HSETNX', record, 'started', now)
  redis.call('HINCRBY', record, 'attempts', 1)
  announce(args.id, 'running')
  local study = field(args.id, 'study')
  if study and redis.call('HSETNX', key('job', study), 'started', now) == 1 then
    redis.call('HSET', key('job', study), 'status', 'running')
    announce(study, 'running')
  end
end
return {describe(args.id), extend_lease(args.id), redis.call('EXISTS', key('job', args.id, 'checkpoint'))}
