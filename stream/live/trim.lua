#!lua flags=allow-oom
-- Drop the outbox up to and including a ticket, if it is there. KEYS: outbox, parcels, head. ARGV: the ticket, and
-- how far from the front it can be. A ticket begins with its number of records.
local position = redis.call('LPOS', KEYS[1], ARGV[1], 'MAXLEN', ARGV[2])
if not position then return 0 end
local records = 0
for _, ticket in ipairs(redis.call('LPOP', KEYS[1], position + 1)) do
  redis.call('HDEL', KEYS[2], ticket)
  records = records + tonumber(ticket:match('^%d+'))
end
return redis.call('HINCRBY', KEYS[3], 'outbox_records', -records)
