"""The default search for a system whose classes are not known to be independent."""
