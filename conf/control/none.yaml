# No measures.
label: no measures
