# @generated from _async/__init__.py. DO NOT EDIT.
