"""A script that writes the sensor sizes and the events of an AEDAT 4 file to standard output.

The decoder aborts on some damaged files, so it must not run in the user's process.
"""

import io
import sys

import numpy as np


def main(path: str) -> None:
    import aedat

    decoder = aedat.Decoder(path)
    cameras = [stream for stream in decoder.id_to_stream().values() if stream["type"] == "events"]
    packets = [packet["events"] for packet in decoder if "events" in packet]
    result = io.BytesIO()
    np.savez(
        result,
        sizes=[(camera["width"], camera["height"]) for camera in cameras],
        events=np.concatenate(packets) if packets else [],
    )
    sys.stdout.buffer.write(result.getbuffer())


if __name__ == "__main__":
    main(sys.argv[1])
