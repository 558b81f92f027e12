"""Either end of a backhaul: durable queues, and the connections that empty them."""
