"""The first step of an import: from the paths that the user gave to files, each with its reader.

discovery      the files under the paths
archives       the files within zip and gzip archives
reader_choice  the reader that recognises a file
"""
