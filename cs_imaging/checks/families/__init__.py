"""The families of readings. Each says how to hold some out, what surprises, and what the noise may be."""
