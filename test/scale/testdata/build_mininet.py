"""Builds and stops, with Mininet, the graph given as JSON on standard input.

Prints the seconds that each took. Run it in fresh namespaces.
"""
import json
import sys
import time

from mininet.net import Mininet

graph = json.load(sys.stdin)
Mininet.inited = True  # or it would raise the host's sysctls

began = time.monotonic()
net = Mininet(controller=None)
hosts = [net.addHost(f"n{i}", ip=None) for i in range(len(graph["nodes"]))]
for link in graph["links"]:
    a, b = link["ends"]
    net.addLink(hosts[a["node"]], hosts[b["node"]], params1={"ip": a["addr"]}, params2={"ip": b["addr"]})
net.start()
up = time.monotonic()
net.stop()
print(up - began, time.monotonic() - up)
