"""`closecall board`: a read-only web page and JSON API over the live state."""
