"""Station areas: trains with candidate routes as blocking times."""
