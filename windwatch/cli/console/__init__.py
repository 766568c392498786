"""What all commands share: reading their options, their help, and what they print."""
