"""The checks and corrections that every reading passes before an algorithm sees it."""
