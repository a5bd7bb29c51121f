-- For wrk: post each case in turn, and check each answer. Run it with one connection a thread,
-- since wrk does not say to which request a response belongs.
-- A line of the cases file is the body, the HTTP status, and texts that the answer must hold,
-- all parted by tabs.

local threads, cases, current = {}, {}, nil

function setup(thread)
  thread:set("place", #threads)
  table.insert(threads, thread)
end

function init(arguments)
  right, wrong, example = 0, 0, ""
  local headers = {
    ["Authorization"] = "Bearer " .. os.getenv("DAYKEY_TOKEN"),
    ["Content-Type"] = "application/json",
  }
  for line in io.lines(arguments[1]) do
    local fields = {}
    for field in line:gmatch("[^\t]+") do table.insert(fields, field) end
    local message = wrk.format("POST", nil, headers, table.remove(fields, 1))
    local status = tonumber(table.remove(fields, 1))
    table.insert(cases, { message = message, status = status, texts = fields })
  end
end

function request()
  place = place + 1
  current = cases[place % #cases + 1]
  return current.message
end

function response(status, _, body)
  local is_right = status == current.status
  for _, text in ipairs(current.texts) do
    is_right = is_right and body:find(text, 1, true) ~= nil
  end
  if is_right then
    right = right + 1
  else
    wrong, example = wrong + 1, status .. " " .. body
  end
end

function done(summary, latency)
  local all_right, all_wrong = 0, 0
  for _, thread in ipairs(threads) do
    all_right, all_wrong = all_right + thread:get("right"), all_wrong + thread:get("wrong")
    if thread:get("wrong") > 0 then print("A wrong answer: " .. thread:get("example")) end
  end
  local errors = summary.errors
  print(string.format(
    '{"requests": %d, "right": %d, "wrong": %d, "errors": %d, "seconds": %f, '
      .. '"median_ms": %f, "p99_ms": %f}',
    summary.requests, all_right, all_wrong,
    errors.connect + errors.read + errors.write + errors.timeout,
    summary.duration / 1e6, latency:percentile(50) / 1e3, latency:percentile(99) / 1e3
  ))
end
