# No measures.
{}
