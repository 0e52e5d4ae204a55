"""closecall: follow satellite conjunctions from their CDMs."""
