"""Rank the stations, and save water.png. Run as: python water.py CLEAN LATER"""

import sys

import control_smise as cs

table = {
    "T1": "L_T1 F_PU1 S_PU1 F_PU2 S_PU2 F_PU3 S_PU3 P_J280 P_J269",
    "T2": "L_T2 F_V2 S_V2 P_J14 P_J422",
    "T3": "L_T3 F_PU4 S_PU4 F_PU5 S_PU5 P_J300 P_J256",
    "T4": "L_T4 F_PU6 S_PU6 F_PU7 S_PU7 P_J289 P_J415",
    "T5": "L_T5 F_PU8 S_PU8 F_PU9 S_PU9 P_J302 P_J306",
    "T7": "L_T6 L_T7 F_PU10 S_PU10 F_PU11 S_PU11 P_J307 P_J317",
}
stations = {station: signals.split() for station, signals in table.items()}

clean, later = cs.read_log(sys.argv[1]), cs.read_log(sys.argv[2])
fit = cs.fit_model(clean, outputs=sum(stations.values(), []), sensor_floor=0.01)
noise, point = (fit.process_noise, fit.sensor_noise), fit.operating_point
model = cs.sparse_attack_ss(fit.sys, groups=stations)
obs = cs.smise_observer(model, *noise, operating_point=point, memory=6)
resp = cs.smise_response(obs, later)
print(fit, resp.episodes.merged(gap=24), sep="\n\n")
resp.plot().figure.savefig("water.png")
