import os, types
T = types.SimpleNamespace(skipzero=1, growth=4.0, refs=4, ceil=1e3, solvefirst=0, oracle="probe", power=3, sigmax=100.0, sigmin=0.0, guard=0.01, guardcap=0.02, corr=3, corrconvex=0, corrkeep=0.7, ascent=1, glob="kkt", red=0.9999, relax=1e-8, lm=0, resty=0, upobj=1e-2, uprow=1e-2, stall=300, giveup=1, ay=0, nu=0.0, nup=1, hold=1, holdf=0.8, slow=1, keps=10.0, kmu=0.2, dc=1e5, fast=0, gond=2, gstep=0.2, shiftsig=0.5, gshift=0)
for kv in os.environ.get("TUNE", "").split():
    k, v = kv.split("=")
    try: v = eval(v)
    except NameError: pass
    setattr(T, k, v)
