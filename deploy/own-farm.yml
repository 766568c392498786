# Laid over docker-compose.yml, this monitors your own turbines and simulates nothing:
#   WINDWATCH_FARM=/path/to/folder docker compose -f docker-compose.yml -f deploy/own-farm.yml up
# The folder holds windwatch.toml and its models. See docs/stack.md.
services:
  worker:
    volumes:
      - ${WINDWATCH_FARM:?name the folder that holds your windwatch.toml}:/farm:ro
      - farm-state:/state  # apart from the simulated turbines, which would show as silent
    depends_on:
      prepare: {condition: service_completed_successfully, required: false}

  # A service under a profile does not start unless that profile is asked for.
  prepare: {profiles: [simulation]}
  replay: {profiles: [simulation]}
  replay-vibration: {profiles: [simulation]}

volumes:
  farm-state:
