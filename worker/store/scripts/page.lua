#!lua flags=no-writes
-- An owner's jobs, newest first, below a ticket. Returns them and the ticket to go on from, or 0 at the end.
local SCAN, PAGE_BYTES = 2000, 8e6
local entries = redis.call('ZRANGE', key('owner', args.owner), args.below and '(' .. args.below or '+inf', '-inf',
  'BYSCORE', 'REV', 'LIMIT', 0, args.status and SCAN or args.limit + 2, 'WITHSCORES')
local jobs, bytes = {}, 0
for n = 1, #entries, 2 do
  local id = entries[n]
  if not args.status or field(id, 'status') == args.status then
    if #jobs == args.limit or bytes > PAGE_BYTES then return {jobs, tonumber(entries[n - 1])} end
    table.insert(jobs, describe(id))
    bytes = bytes + redis.call('HSTRLEN', key('job', id), 'request')
  end
end
return {jobs, #entries == 2 * SCAN and tonumber(entries[#entries]) or 0}
