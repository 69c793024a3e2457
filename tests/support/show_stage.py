"""A `Stage` with the real director, lights and recorder, whose shows are files in memory."""

import io

from gateway.fseq.reader import Reader
from gateway.fseq.writer import Writer
from gateway.playback.director import Director
from gateway.playback.lights import Lights
from gateway.playback.player import Show
from gateway.playback.recorder import Recorder, plan_recording
from gateway.protocols import multisync
from tests.support.running import output
from tests.support.stage import Stage


def pixel(name="strip", **keys):
    """An output whose bytes on the wire are its three channels."""
    return output(name, **{"pixels": 1, "part": "ws2811"} | keys)


class ShowStage(Stage):
    def __init__(self, config=None, settings="", wall=1.8e9, **files):
        self.director = self.recorder = None
        self.disk_works = True
        self._readers = {}
        super().__init__(config or pixel(), settings)
        self.director, self.lights = Director(self.table), Lights(self.table)
        self.inputs.feeders += [self.director, self.lights]
        self.player = self.director.player
        self.director.set_clock(wall, self.now)
        self._configure()
        self.store(**files)

    def reload(self, config, settings=""):
        super().reload(config, settings)
        if self.director:
            self._configure()
            self.wait(0)

    def _configure(self):
        self.director.configure(self.plan, self.now)
        self.lights.configure(self.plan, self.now)
        if self.recorder:
            self.recorder.configure(self.plan)

    def store(self, **files):
        """Put files in the folder, or with None take them out."""
        self._readers = {show: reader for show, reader in self._readers.items() if show.name[:-5] not in files}
        for name, data in files.items():
            if data:
                reader = Reader(io.BytesIO(data))
                self._readers[Show(f"{name}.fseq", data, reader.header)] = reader
        self.director.set_shows({show.name: show for show in self._readers}, self.now)
        self.wait(0)

    def settle(self):
        super().settle()
        while self.director and self.disk_works and (chunk := self.director.needs()):
            self.director.supply(chunk, self._readers[chunk.show].read(chunk.first, chunk.show.chunk_frames), self.now)

    def play(self, name, loop=False):
        self.director.play(name and self.director.find(f"{name}.fseq"), loop, self.now)
        self.wait(0)

    def hear(self, packet):
        self.director.follow(multisync.decode(packet), self.now)
        self.wait(0)

    def begin_recording(self, seconds, step_ms=None):
        self.recorder = Recorder(self.engine, self.plan, plan_recording(self.plan, seconds, step_ms), self.now)
        self.inputs.feeders.append(self.recorder)
        self.wait(0)

    def recorded(self):
        writer = Writer(file := io.BytesIO(), self.recorder.header)
        for frame in self.recorder.waiting:
            writer.write(frame)
        writer.finish()
        return file.getvalue()

    @property
    def numbers(self):
        """Of each frame so far of a `counting` show."""
        return [frame[0] + 256 * frame[1] for frame in self.frames["strip"]]

    @property
    def playing(self):
        return self.player.cue and (self.player.cue.show.name[:-5], self.player.cue.cause)
