import os, types
T = types.SimpleNamespace(gond=3, growth=4.0, dc=1e5, extend=1, resty=0, rel=0.1, fast=0, near=1e99, refl=1, rs=0.01)
for kv in os.environ.get("TUNE", "").split():
    k, v = kv.split("=")
    setattr(T, k, eval(v))
