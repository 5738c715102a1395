#!lua flags=allow-oom
-- Ends a job without more fields, which works even when the store is full. The values of `args.texts` follow.
if not holds(args.id, args.token) then return false end
for n, name in ipairs(args.texts) do redis.call('HSET', key('job', args.id), name, ARGV[1 + n]) end
conclude(args.id, args.status)
return 1
