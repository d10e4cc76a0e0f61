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


# As in the driver's rounds, the image holds data, and each round deletes what it made.
for number in range(int(rounds)):
    name = f"librbd-{number}"
    creating = timed(rbd.RBD().create, images, name, 1 << 30)
    with rbd.Image(images, name) as image:
        image.write(b"\1", 0)
    print(creating, timed(snapshot, name), timed(rbd.RBD().clone, images, name, "s", images, name + "-clone"))
    rbd.RBD().remove(images, name + "-clone")
    with rbd.Image(images, name) as image:
        image.remove_snap("s")
    rbd.RBD().remove(images, name)
