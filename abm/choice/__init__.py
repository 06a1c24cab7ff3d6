"""Choice machinery that knows no cities: expressions, logsums, keyed draws and capacities."""
