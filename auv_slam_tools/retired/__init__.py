"""Code that is kept only because a release offered it. The product imports none of it."""
