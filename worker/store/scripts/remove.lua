#!lua flags=allow-oom
-- Cancels a job and its members, and removes all their data.
remove(args.id)
