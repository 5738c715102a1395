#!lua flags=allow-oom
-- Recovers jobs whose worker or message is lost, and removes expired ones. Returns pairs of an id and what was done.
local BATCH = 100
local last, grace = unpack(redis.call('HMGET', key('reaper'), 'last', 'grace'))
local silence = now - (last or 0)
if silence >= 0 and silence < args.lease / 20 then return {} end

-- If no reaper got through for a while, then no renewal may have either: give the workers one lease to come back.
if silence > args.lease / 2 then grace = now + args.lease end
redis.call('HSET', key('reaper'), 'last', now, 'grace', grace or 0)

local done = {}
local function due(name, below, limit)
  return redis.call('ZRANGE', key(name), '-inf', below, 'BYSCORE', 'LIMIT', 0, limit)
end

if now >= tonumber(grace or 0) then
  for _, id in ipairs(due('leases', now, BATCH)) do
    if not is_live(id) then
      redis.call('ZREM', key('leases'), id)
    elseif tonumber(field(id, 'attempts')) >= args.max_attempts then
      redis.call('HSET', key('job', id), 'failure', args.failure)
      conclude(id, 'failed')
      table.insert(done, {id, 'lost its worker on the last attempt, and failed'})
    else
      requeue(id)
      redis.call('HINCRBY', key('counts'), 'retried', 1)
      table.insert(done, {id, 'lost its worker, and is queued again'})
    end
  end
end

-- Messages leave in the order of their tickets. So a queued job with a lower ticket than the next message has had its
-- own taken, and if no claim follows, that one is lost. However long the queue, no job still in it is sent twice.
local next_message = redis.call('LINDEX', key('queue', 'jobs'), -1)
local passed = due('queued', next_message and '(' .. cjson.decode(next_message).headers.ticket or '+inf', 10 * BATCH)
for n = #passed, 1, -1 do
  local id = passed[n]
  local missed = field(id, 'missed')
  if not is_live(id) then
    redis.call('ZREM', key('queued'), id)
  elseif not missed then
    redis.call('HSET', key('job', id), 'missed', now)
  elseif now - missed > args.lease / 2 then
    enqueue(id, 'RPUSH')
    table.insert(done, {id, 'was never claimed, and is sent again'})
  end
end

local removed = 0
for _, id in ipairs(due('expiry', now, 5 * BATCH)) do
  removed = removed + 1 + (field(id, 'size') or 0)
  remove(id)
  table.insert(done, {id, 'expired'})
  if removed >= 5 * BATCH then break end
end
return done
