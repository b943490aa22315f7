"""What stands above and below a table's areas: titles, names, units, statistics and notes."""
