#!lua flags=allow-oom
-- Gives a worker a request for a verdict and the channel to answer on, unless the gateway has stopped waiting.
local record = key('verdict', args.id)
if redis.call('EXISTS', record) == 0 then return false end
redis.call('HSET', record, 'worker', args.worker)
return redis.call('HMGET', record, 'request', 'channel')
