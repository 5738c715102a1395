#!lua flags=no-writes
-- The numbers behind /readyz and /metrics, as JSON.
local census = {
  queued = redis.call('ZCARD', key('queued')),
  running = redis.call('ZCARD', key('leases')),
  job_workers = count_workers('jobs'),
  verdict_workers = count_workers('verdicts'),
}
for _, name in ipairs({'submitted', 'retried', 'succeeded', 'failed', 'cancelled'}) do
  census[name] = tonumber(redis.call('HGET', key('counts'), name) or 0)
end
return cjson.encode(census)
