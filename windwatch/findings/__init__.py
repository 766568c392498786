"""From a farm's recording to ranked findings: what `windwatch review` does."""
