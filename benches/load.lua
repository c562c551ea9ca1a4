-- wrk's side of load.py. Arguments: the method, the path, the body, a header's name, a file of values,
-- and a prefix.
-- Each request takes the next value, or if there are none the prefix and its own number. That replaces
-- every @ in the path and the body, and is the header's value.
local method, path, body, header, prefix
local values, prepared, sent = {}, {}, 0

local function build(value)
  local headers = {}
  for name, text in pairs(wrk.headers) do headers[name] = text end
  if header ~= "" then headers[header] = value end
  local filled = body:gsub("@", value)
  return wrk.format(method, (path:gsub("@", value)), headers, filled ~= "" and filled or nil)
end

function init(args)
  method, path, body, header = args[1], args[2], args[3], args[4]
  for value in io.lines(args[5]) do values[#values + 1] = value end
  for index, value in ipairs(values) do prepared[index] = build(value) end
  prefix = args[6]
end

function request()
  sent = sent + 1
  if #values == 0 then return build(prefix .. sent) end
  return prepared[sent % #values + 1]
end

function done(summary, latency)
  local errors = summary.errors
  local refusals = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print(summary.requests, summary.duration, latency:percentile(50), latency:percentile(99), refusals)
end
