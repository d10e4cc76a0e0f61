"""Prints the milliseconds that librbd takes to create, snapshot and clone, one round a line."""
import sys
import time

import rados
import rbd

config, pool, rounds = sys.argv[1:]
cluster = rados.Rados(conffile=config, conf={"rbd_default_clone_format": "2"})
cluster.connect()
images = cluster.open_ioctx(pool)


def snapshot(name):
    with rbd.Image(images, name) as image:
        image.create_snap("s")


def timed(work, *arguments):
    began = time.perf_counter()
    work(*arguments)
    return (time.perf_counter() - began) * 1000


for number in range(int(rounds)):
    name = f"librbd-{number}"
    print(
        timed(rbd.RBD().create, images, name, 1 << 30),
        timed(snapshot, name),
        timed(rbd.RBD().clone, images, name, "s", images, name + "-clone"),
    )
