-- wrk's script. Its arguments: a host, a path, how to vary them (see Traffic in measure.ts), a number, and header lines.
local cumulative, sent = {}, 0

local function zipf(count)
  local wanted, low, high = math.random() * cumulative[count], 1, count
  while low < high do
    local middle = math.floor((low + high) / 2)
    if cumulative[middle] < wanted then low = middle + 1 else high = middle end
  end
  return low
end

function init(args)
  local host, path, mode, count = args[1], args[2], args[3], tonumber(args[4])
  local fields = "\r\n" .. table.concat(args, "\r\n", 5) .. "\r\n\r\n"
  local function get(to, target) return "GET " .. target .. " HTTP/1.1\r\nHost: " .. to .. fields end
  local function nextNumber()
    sent = sent + 1
    return count + sent
  end
  -- A tenth of these objects share one prefix, and the rest are spread over the Sites.
  local function ofSites(number)
    if number % 10 == 0 then return get("s0.test", path .. "tenth/" .. number) end
    return get("s" .. number % 997 + 1 .. ".test", path .. number)
  end

  math.randomseed(os.time())
  if mode == "zipf" then
    for rank = 1, count do cumulative[rank] = (cumulative[rank - 1] or 0) + rank ^ -0.9 end
  end
  local only = get(host, path)
  request = ({
    ["one"] = function() return only end,
    ["uniform"] = function() return get(host, path .. math.random(count)) end,
    ["zipf"] = function() return get(host, path .. zipf(count)) end,
    ["new"] = function() return get(host, path .. nextNumber()) end,
    ["sites, new"] = function() return ofSites(nextNumber()) end,
    ["sites, uniform"] = function() return ofSites(math.random(count)) end,
  })[mode]
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format('{"requests": %d, "microseconds": %d, "p99": %d, "slowest": %d, "errors": %d}\n',
    summary.requests, summary.duration, latency:percentile(99), latency.max,
    errors.connect + errors.read + errors.write + errors.status))
end
