#!lua
-- Make all of these writes, or none. With the line above, Redis refuses the whole script when it is out of memory.
-- ARGV: the number of checks; each check as key, field and value ('' for absent); each write as its length and words.
-- Returns 0, or the number of the first check that fails.
local checks = tonumber(ARGV[1])
for check = 1, checks do
  local at = 3 * check - 1
  if (redis.call('HGET', ARGV[at], ARGV[at + 1]) or '') ~= ARGV[at + 2] then return check end
end

local function each_write(action)
  local at = 3 * checks + 2
  while at <= #ARGV do
    local last = at + tonumber(ARGV[at])
    action(at + 1, last)
    at = last + 1
  end
end

-- Lua does not roll back, so whatever could fail a write is looked at before the first one.
local kinds = {H = 'hash', Z = 'zset', R = 'list'}
each_write(function(first, last)
  local command, key = ARGV[first], ARGV[first + 1]
  local kind, found = kinds[command:sub(1, 1)], redis.call('TYPE', key).ok
  if kind and found ~= kind and found ~= 'none' then error({err = 'WRONGTYPE ' .. key .. ' is not a ' .. kind}) end
  if not redis.acl_check_cmd(unpack(ARGV, first, last)) then error({err = 'NOPERM ' .. command .. ' on ' .. key}) end
end)

each_write(function(first, last) redis.call(unpack(ARGV, first, last)) end)
return 0
