"""What the host sends to the chips: spikes and currents. Both engines get the same."""
