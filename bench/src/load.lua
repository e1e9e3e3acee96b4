-- Asks for the paths in a file, in order. "loop" goes round until wrk's time is up. "once" asks
-- for none twice, reads each status itself, and ends early when the paths run out.

local ffi = require("ffi")
ffi.cdef("typedef struct { long seconds, micros; } clock; int gettimeofday(clock *, void *);")

local function now()
  local clock = ffi.new("clock")
  ffi.C.gettimeofday(clock, nil)
  return tonumber(clock.seconds) + tonumber(clock.micros) / 1e6
end

local requests, sent, worker = {}, 0, nil
answered, failed = 0, 0

function setup(thread)
  worker = thread
end

function init(arguments)
  for path in io.lines(arguments[1]) do
    requests[#requests + 1] = wrk.format("GET", path)
  end
  started = now()
  if arguments[2] == "loop" then
    response = nil
  end
end

function request()
  sent = sent % #requests + 1
  return requests[sent]
end

function response(status)
  answered, ended = answered + 1, now()
  if status ~= 200 then
    failed = failed + 1
  end
  if answered >= #requests - 40 then
    wrk.thread:stop()
  end
end

function done(summary, latency)
  local errors, ended = summary.errors, worker:get("ended")
  local seconds = ended and ended - worker:get("started") or summary.duration / 1e6
  io.write(string.format('\n{"requests": %d, "bytes": %.0f, "seconds": %f, "p99": %f, "failed": %d}',
    summary.requests, summary.bytes, seconds, latency:percentile(99) / 1000,
    worker:get("failed") + errors.status + errors.connect + errors.read + errors.write + errors.timeout))
end
