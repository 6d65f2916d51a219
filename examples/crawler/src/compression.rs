//! Undoes a response's content encodings.

use std::io::{BufRead, BufReader, Read};

use flate2::bufread::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};

use crate::visit::Skip;

/// More than any server applies, and few enough to keep their buffers small.
const MAX_LAYERS: usize = 4;

/// `encodings` is the header's list, in the order in which they were applied.
pub fn decompress(body: impl Read + 'static, encodings: &str) -> Result<Box<dyn Read>, Skip> {
    let names = encodings.rsplit(',').map(|name| name.trim().to_ascii_lowercase());
    let mut layers = names.filter(|name| !matches!(name.as_str(), "" | "identity" | "none")).enumerate();
    layers.try_fold(Box::new(body) as Box<dyn Read>, |body, (count, name)| {
        let mut body = BufReader::new(body);
        Ok(match name.as_str() {
            _ if count == MAX_LAYERS => return Err(Skip::UnknownCompression(encodings.into())),
            "gzip" | "x-gzip" => Box::new(MultiGzDecoder::new(body)) as Box<dyn Read>,
            // Some servers leave out zlib's header.
            "deflate" if matches!(body.fill_buf(), Ok([method, ..]) if method & 0x0f != 8) => {
                Box::new(DeflateDecoder::new(body))
            }
            "deflate" => Box::new(ZlibDecoder::new(body)),
            _ => return Err(Skip::UnknownCompression(name)),
        })
    })
}
