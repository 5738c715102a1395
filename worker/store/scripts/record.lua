#!lua
-- Takes output from the current attempt, and perhaps the job's end. Sending the same call twice does no harm.
-- ARGV[2] is the new times; then come the values of `args.texts`, and the data of each piece that is not staged.
local record = key('job', args.id)
-- A call that timed out may still arrive, after a later one.
if not holds(args.id, args.token) or args.sequence < tonumber(field(args.id, 'sequence')) then return 'lost' end
redis.call('HSET', record, 'sequence', args.sequence)

if args.fresh and args.generation ~= field(args.id, 'generation') then
  discard_fields(args.id)
  redis.call('HSET', record, 'generation', args.generation, 'stored', 0, 'chunks', 0)
end

-- A store that restarts without its last writes must not be left with a hole in the fields.
local generation, stored, chunks = unpack(redis.call('HMGET', record, 'generation', 'stored', 'chunks'))
if args.generation and (generation ~= args.generation or tonumber(stored) < args.start) then return 'gap' end

if #ARGV[2] > 0 then redis.call('SETRANGE', key('job', args.id, 'times'), 8 * args.first_time, ARGV[2]) end
local at = 3
for _, name in ipairs(args.texts) do
  redis.call('HSET', record, name, ARGV[at])
  at = at + 1
end
for _, piece in ipairs(args.pieces) do
  local chunk = key('job', args.id, generation, piece.chunk)
  if piece.staged then
    redis.call('RENAME', piece.staged, chunk)
  else
    redis.call('SETRANGE', chunk, piece.offset, ARGV[at])
    at = at + 1
  end
  chunks = math.max(chunks, piece.chunk + 1)
end
if #args.pieces > 0 then redis.call('HSET', record, 'stored', args.stop, 'chunks', chunks) end

if args.status then conclude(args.id, args.status) else extend_lease(args.id) end
return 'done'
