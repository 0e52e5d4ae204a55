#!lua flags=allow-oom
-- Take, keep or (for 0 ms) give up the relay's turn. KEYS: the lease. ARGV: the relay's name, and milliseconds.
-- It must work on a full Redis, which only a relay can empty. Returns 1 if it is this relay's turn.
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
if ARGV[2] == '0' then
  redis.call('DEL', KEYS[1])
  return 0
end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
