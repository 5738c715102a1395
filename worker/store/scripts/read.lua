#!lua flags=no-writes
-- One job, if it is the owner's.
return field(args.id, 'owner') == args.owner and describe(args.id)
