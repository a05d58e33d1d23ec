"""The studies of Valla, Mozharovskyi and d'Alché-Buc (2025), rerun on this engine."""
