"""What a healthy turbine reads, and how far it strays."""
