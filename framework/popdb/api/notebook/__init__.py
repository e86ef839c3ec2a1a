"""How results, progress and notes look in Jupyter. Outside a kernel, none of this does anything.

What a function returns keeps its type and content, and only gains a way to show itself.
"""
