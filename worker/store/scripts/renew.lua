#!lua flags=allow-oom
-- Extends a lease. Returns the number of jobs running on the worker's machine, or nothing if the lease is gone.
if not holds(args.id, args.token) then return false end
if args.progress then
  redis.call('HSET', key('job', args.id), 'progress', args.progress)
  announce(args.id, 'progress')
end
return extend_lease(args.id)
