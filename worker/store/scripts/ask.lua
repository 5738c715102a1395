#!lua flags=allow-oom
-- Queues a request for a verdict, ARGV[2]. The gateway repeats this while it waits: that keeps the request alive,
-- and sends it again if its worker has died.
local record, queue = key('verdict', args.id), key('queue', 'verdicts')
local sent, worker, sends = unpack(redis.call('HMGET', record, 'message', 'worker', 'sends'))
local waiting = sent and redis.call('LPOS', queue, sent)
local held = worker and tonumber(redis.call('ZSCORE', key('workers', 'verdicts'), worker) or 0) > now
if sent and count_workers('verdicts') == 0 then
  redis.call('LREM', queue, 1, sent)
  redis.call('UNLINK', record)
  return 'unattended'
end
if not (waiting or held) then
  if tonumber(sends or 0) >= args.max_attempts then return 'lost' end
  if redis.call('LLEN', queue) >= args.max_queued then return 'full' end
  sent = message('gridstep.verdict', args.id)
  redis.call('HSET', record, 'request', ARGV[2], 'channel', args.channel, 'message', sent)
  redis.call('HINCRBY', record, 'sends', 1)
  redis.call('LPUSH', queue, sent)
end
redis.call('PEXPIRE', record, 3 * args.lease)
return 'waiting'
