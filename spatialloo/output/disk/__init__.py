"""Put finished files in place, whatever stops the process: scratch folders, signals and the swap."""
