-- Precedes every script. ARGV[1] is a JSON object of arguments; bulk data follows it.
--
-- Keys, each after "gridstep:"
--   job:ID                  hash    the record
--   job:ID:GENERATION:N     string  chunk N of the fields; a run that starts over takes a new generation
--   job:ID:times            string  the stored times, as doubles
--   job:ID:checkpoint       list    the state to resume from, in pieces
--   owner:OWNER             zset    an owner's jobs, by ticket
--   idempotency:OWNER:KEY   string  the job that a key made
--   queued                  zset    jobs that wait for a worker, by ticket
--   leases, busy:MACHINE    zset    running jobs, by the end of their lease
--   expiry                  zset    ended jobs, by when they are removed
--   workers:QUEUE           zset    workers, by when they count as gone
--   queue:QUEUE             list    Celery's messages
--   verdict:ID              hash    a request for a verdict
--   tickets, counts, reaper         a counter, the totals for /metrics, the reaper's own state
local FORMAT = 1
local args = cjson.decode(ARGV[1])
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function key(...)
  return 'gridstep:' .. table.concat({...}, ':')
end

local function field(id, name)
  return redis.call('HGET', key('job', id), name)
end

local function is_live(id)
  local status = field(id, 'status')
  return status == 'queued' or status == 'running'
end

local function members_of(id)
  return cjson.decode(field(id, 'members') or '[]')
end

local function count_workers(queue)
  return redis.call('ZCOUNT', key('workers', queue), now, '+inf')
end

local function announce(id, news)
  redis.call('PUBLISH', key('events'), id .. ' ' .. news)
end

-- Celery's message protocol, version 2. Sending from here makes the record and its message one write.
local function message(task, id, ticket)
  return cjson.encode({
    body = '[["' .. id .. '"], {}, {}]',
    ['content-type'] = 'application/json',
    ['content-encoding'] = 'utf-8',
    headers = {lang = 'py', task = task, id = id, ticket = ticket},
    properties = {delivery_tag = id .. '-' .. now, delivery_info = {exchange = '', routing_key = ''}},
  })
end

-- Workers take from the right, so LPUSH joins the back of the queue and RPUSH the front.
local function enqueue(id, push)
  local ticket = field(id, 'ticket')
  redis.call('ZADD', key('queued'), ticket, id)
  redis.call('HDEL', key('job', id), 'missed')
  redis.call(push, key('queue', 'jobs'), message('gridstep.job', id, ticket))
end

local function holds(id, token)
  return field(id, 'token') == token
end

local function extend_lease(id)
  local record = key('job', id)
  local renewed, machine = unpack(redis.call('HMGET', record, 'renewed', 'machine'))
  -- A longer gap is an outage, which does not count against the job's time.
  redis.call('HINCRBY', record, 'spent', math.max(0, math.min(now - renewed, args.lease)))
  redis.call('HSET', record, 'renewed', now)
  redis.call('ZADD', key('leases'), now + args.lease, id)
  redis.call('ZADD', key('busy', machine), now + args.lease, id)
  return redis.call('ZCOUNT', key('busy', machine), now, '+inf')
end

local function revoke_lease(id)
  local machine = field(id, 'machine')
  if machine then redis.call('ZREM', key('busy', machine), id) end
  redis.call('ZREM', key('leases'), id)
  redis.call('HDEL', key('job', id), 'token', 'machine')
end

local function requeue(id)
  revoke_lease(id)
  redis.call('HSET', key('job', id), 'status', 'queued')
  enqueue(id, 'RPUSH')
  announce(id, 'queued')
end

local function count_member(study)
  local ended = redis.call('HINCRBY', key('job', study), 'ended', 1)
  local size = tonumber(field(study, 'size'))
  redis.call('HSET', key('job', study), 'progress', ended / (size + 1))
  announce(study, 'progress')
  if ended == size then enqueue(study, 'RPUSH') end
end

-- The only way to a final status.
local function conclude(id, status)
  local record = key('job', id)
  revoke_lease(id)
  redis.call('ZREM', key('queued'), id)
  redis.call('UNLINK', key('job', id, 'checkpoint'))
  redis.call('HSET', record, 'status', status, 'finished', now)
  if status == 'succeeded' then redis.call('HSET', record, 'progress', 1) end
  redis.call('HINCRBY', key('counts'), status, 1)
  local study = field(id, 'study')
  if not study then
    redis.call('ZADD', key('expiry'), now + field(id, 'retention'), id)
  elseif is_live(study) then
    count_member(study)
  end
  announce(id, status)
end

local function cancel(id)
  if not is_live(id) then return end
  conclude(id, 'cancelled')
  for _, member in ipairs(members_of(id)) do cancel(member) end
end

local function discard_fields(id)
  local record = key('job', id)
  local generation, chunks = unpack(redis.call('HMGET', record, 'generation', 'chunks'))
  for n = 0, (chunks or 0) - 1 do redis.call('UNLINK', key('job', id, generation, n)) end
  redis.call('UNLINK', key('job', id, 'times'), key('job', id, 'checkpoint'))
  redis.call('HDEL', record, 'generation', 'chunks', 'stored', 'layout', 'history')
end

local function remove(id)
  redis.call('ZREM', key('expiry'), id)
  local owner, idempotency = unpack(redis.call('HMGET', key('job', id), 'owner', 'idempotency'))
  if not owner then return end
  cancel(id)
  for _, member in ipairs(members_of(id)) do remove(member) end
  discard_fields(id)
  if idempotency then redis.call('DEL', key('idempotency', owner, idempotency)) end
  redis.call('ZREM', key('owner', owner), id)
  redis.call('ZREM', key('expiry'), id)
  redis.call('UNLINK', key('job', id))
  announce(id, 'deleted')
end

-- The record as `Job` reads it: its names and values, when it expires, and the number of workers.
local function describe(id)
  local record = key('job', id)
  local pairs_found = {}
  for _, name in ipairs(redis.call('HKEYS', record)) do
    if name ~= 'history' then
      table.insert(pairs_found, name)
      table.insert(pairs_found, redis.call('HGET', record, name))
    end
  end
  local expires = redis.call('ZSCORE', key('expiry'), field(id, 'study') or id)
  return {pairs_found, expires or '', count_workers('jobs')}
end
