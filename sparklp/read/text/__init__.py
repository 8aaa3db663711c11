"""What the formats share that are read line by line, in the tasks: encoding, dialect, header and tokenizer."""
