"""`jomap study`: from raw files to a report, through a database that lasts only as long as the command."""
