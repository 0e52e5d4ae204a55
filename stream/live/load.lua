#!lua flags=no-writes
-- The pairs that the caller does not have. KEYS: their hashes. ARGV: the version of each that it has ('' for none).
-- Returns, for each that differs, its index from 0 and its fields.
local changed = {}
for index, key in ipairs(KEYS) do
  if (redis.call('HGET', key, '') or '') ~= ARGV[index] then
    changed[#changed + 1] = {index - 1, redis.call('HGETALL', key)}
  end
end
return changed
