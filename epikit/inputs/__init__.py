"""Users' files -> arrays. One table reader lies under all of them."""
