//! A model applied on the way to standard output.

use std::io::{self, IsTerminal, StdoutLock};

use anyhow::{Context, Result, anyhow};
use clap::ValueEnum;
use faer::Scale;
use ubssd::{Block, Model, Outputs, Signal};
use ubssd_io::{Pcm, PipeReader, PipeWriter};

use crate::console::Console;
use crate::failure::usage;
use crate::input::Input;
use crate::{level, words};

pub(crate) const STANDARD_INPUT: &str = "standard input";

/// Named as ffmpeg names them.
#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum RawType {
    S16le,
    S24le,
    S32le,
    F32le,
    F64le,
}

impl From<RawType> for Pcm {
    fn from(name: RawType) -> Self {
        match name {
            RawType::S16le => Self::S16,
            RawType::S24le => Self::S24,
            RawType::S32le => Self::S32,
            RawType::F32le => Self::F32,
            RawType::F64le => Self::F64,
        }
    }
}

/// Standard output, which takes the sources unless `outputs` asks for one signal at the sensors.
pub(crate) struct Outlet<'a> {
    model: &'a Model,
    outputs: Outputs,
    writer: PipeWriter<StdoutLock<'static>>,
    console: Console,
}

impl<'a> Outlet<'a> {
    pub(crate) fn new(
        model: &'a Model,
        outputs: Outputs,
        raw: Option<RawType>,
        rate: Option<f64>,
        console: Console,
    ) -> Result<Self> {
        if io::stdout().is_terminal() {
            return Err(usage("-o - writes sound, and standard output is a terminal; pipe it on"));
        }
        let mut trial = model.stream(&outputs)?;
        let (latency, channels) = (trial.latency(), signal(model, trial.finish()?).ncols());
        let writer = match raw {
            Some(raw) => PipeWriter::raw(io::stdout().lock(), raw.into()),
            None => PipeWriter::wav(io::stdout().lock(), channels, rate)?,
        };
        let time = rate.map(|rate| format!(" ({:.0} ms)", 1e3 * latency as f64 / rate));
        console.note(&format!(
            "writing {}, {}{} behind the input",
            words::count(channels, "channel"),
            words::count(latency, "sample"),
            time.unwrap_or_default()
        ));
        Ok(Self { model, outputs, writer, console })
    }

    /// Runs until the input ends or the reader leaves.
    pub(crate) fn pass_pipe(mut self, mut reader: PipeReader<impl io::Read>) -> Result<()> {
        let (mut stream, told) = (self.model.stream(&self.outputs)?, reader.warnings().len());
        let mut pass = || {
            while let Some(block) = reader.read().context(STANDARD_INPUT)? {
                self.write(stream.push(block.as_ref()).context(STANDARD_INPUT)?)?;
            }
            anyhow::Ok(self.write(stream.finish().context(STANDARD_INPUT)?)?)
        };
        let passed = pass();
        self.console
            .warn(reader.warnings()[told..].iter().map(|text| format!("{STANDARD_INPUT}: {text}")));
        self.close(passed)
    }

    pub(crate) fn pass_files(mut self, input: &mut Input, cut_non_finite: bool) -> Result<()> {
        let (model, outputs) = (self.model, self.outputs.clone().cut_non_finite(cut_non_finite));
        let mut stopped = None;
        let applied = model.apply(input as &mut dyn Signal, &outputs, &mut |block| {
            stopped = self.write(block).err();
            stopped.as_ref().map_or(Ok(()), |_| Err("writing has stopped".into()))
        });
        self.close(
            stopped
                .map_or(applied.map_err(|error| input.explain(error)), |cause| Err(cause.into())),
        )
    }

    fn write(&mut self, block: Block) -> io::Result<()> {
        self.writer.write(signal(self.model, block).as_ref())
    }

    fn close(self, passed: Result<()>) -> Result<()> {
        let clipped = words::count(self.writer.clipped() as usize, "value");
        let warning =
            format!("{clipped} of the output had to be clipped; lower the level or use f32le");
        self.console.warn((self.writer.clipped() > 0).then_some(warning));
        passed.or_else(|error| match error.downcast_ref::<io::Error>() {
            Some(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            Some(cause) => Err(anyhow!("cannot write to standard output: {cause}")),
            None => Err(error),
        })
    }
}

fn signal(model: &Model, block: Block) -> faer::Mat<f64> {
    block.cleaned.or(block.dry).unwrap_or_else(|| block.sources * Scale(level::usual_gain(model)))
}
