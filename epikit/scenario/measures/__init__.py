"""The measures against an outbreak: testing, isolation, tracing, closures, reductions and vaccination."""
