"""A time-domain model of generators that share a bus. It shares no maths with the relay: it is its judge."""
