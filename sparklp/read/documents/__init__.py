"""What the formats share that describe a whole network in one document. The driver reads these."""
