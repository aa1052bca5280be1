dofile((debug.getinfo(1).source:gsub("^@", ""):gsub("%-paced%.lua$", ".lua")))

function delay()
  return math.random(1, 2 * pause - 1)
end
