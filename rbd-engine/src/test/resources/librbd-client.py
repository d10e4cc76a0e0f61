"""Keeps an image open with librbd, and answers each line of its input with one line."""
import sys
import zlib

import rados
import rbd

config, pool, name = sys.argv[1:]
cluster = rados.Rados(conffile=config, conf={"rbd_cache": "false"})
cluster.connect()
image = rbd.Image(cluster.open_ioctx(pool), name)

verbs = {
    "fill": lambda offset, length, byte: image.write(bytes([int(byte)]) * int(length), int(offset)),
    "crc": lambda: zlib.crc32(image.read(0, image.size())),
    "size": image.size,
    "overlap": image.overlap,
    "owner": image.is_exclusive_lock_owner,
    "snapshots": lambda: " ".join(snapshot["name"] for snapshot in image.list_snaps()),
    "snapshot": image.create_snap,
    "resize": lambda size: image.resize(int(size)),
    "flatten": image.flatten,
}
for line in sys.stdin:
    verb, *arguments = line.split()
    print(verbs[verb](*arguments), flush=True)
image.close()
