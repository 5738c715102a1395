#!lua flags=allow-oom
-- Cancels a job and its members. A worker that runs one learns of it when it next renews its lease.
if field(args.id, 'owner') ~= args.owner then return false end
cancel(args.id)
return describe(args.id)
