"""Units, from the way that a user spells them to the standard ones.

``parser`` reads a unit's text, with the spellings in ``unit_names`` and ``currencies``. ``conversion``
applies it to an input, and ``lost_units`` notices where arithmetic has left a unit stale.
"""
