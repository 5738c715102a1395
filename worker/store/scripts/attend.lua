#!lua flags=allow-oom
-- Notes that a worker is there for another lease. A lease of 0 says that it has left.
redis.call('ZADD', key('workers', args.queue), now + args.lease, args.worker)
redis.call('ZREMRANGEBYSCORE', key('workers', args.queue), '-inf', now)
