#!lua
-- Writes a job, or a study with its members, and queues it. ARGV[2] is its request; the members' follow.
if args.idempotency then
  local earlier = redis.call('GET', key('idempotency', args.owner, args.idempotency))
  if earlier then
    -- Other bytes may still be the same JSON, which the gateway finds out.
    return {field(earlier, 'fingerprint') == args.fingerprint and 'accepted' or 'differs', describe(earlier)}
  end
end
if redis.call('ZCARD', key('queued')) + math.max(1, #args.members) > args.max_queued then return {'full'} end

local function create(id, kind, request, ...)
  local ticket = redis.call('INCR', key('tickets'))
  redis.call('HSET', key('job', id), 'format', FORMAT, 'id', id, 'kind', kind, 'owner', args.owner, 'ticket', ticket,
    'status', 'queued', 'progress', 0, 'attempts', 0, 'spent', 0, 'created', now, 'request', request, ...)
  redis.call('HINCRBY', key('counts'), 'submitted', 1)
  return ticket
end

local record = key('job', args.id)
redis.call('ZADD', key('owner', args.owner), create(args.id, args.kind, ARGV[2], 'retention', args.retention), args.id)
if args.idempotency then
  redis.call('SET', key('idempotency', args.owner, args.idempotency), args.id)
  redis.call('HSET', record, 'idempotency', args.idempotency, 'fingerprint', args.fingerprint)
end

local ids = {}
for n, member in ipairs(args.members) do
  ids[n] = member.id
  create(member.id, member.kind, ARGV[2 + n], 'study', args.id)
  enqueue(member.id, 'LPUSH')
end
if #ids > 0 then
  -- The study itself is queued when its last member ends, so it holds no worker meanwhile.
  redis.call('HSET', record, 'members', cjson.encode(ids), 'size', #ids, 'ended', 0)
else
  enqueue(args.id, 'LPUSH')
end
return {'accepted', describe(args.id)}
