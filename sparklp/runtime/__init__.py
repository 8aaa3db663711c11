"""What a command runs on: Java, the embedded JVM, the session, and the choice of engine."""
