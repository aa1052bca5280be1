-- Arguments: a pause in milliseconds, then the paths to ask for in turn.
local requests, turn = {}, 0

function init(args)
  pause = tonumber(args[1])
  for i = 2, #args do requests[i - 1] = wrk.format("GET", args[i]) end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function done(summary, latency)
  local e = summary.errors
  print(string.format('{"requests":%d,"bytes":%.0f,"errors":%d,"p50":%f,"p99":%f}', summary.requests, summary.bytes,
    e.connect + e.read + e.write + e.status + e.timeout, latency:percentile(50) / 1000, latency:percentile(99) / 1000))
end
