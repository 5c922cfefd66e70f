//! XML that knows its lines, for every format that is written in it.
//!
//! A document type is refused, so no entity can be declared: none expands, and none names a file.

use std::{borrow::Cow, fmt::Display, ops::RangeInclusive};

use encoding_rs::{Encoding, UTF_8};
use roxmltree::{Document, Error, Node, ParsingOptions};

use super::{InputError, Text, suggest};
use crate::{Decimal, decimal::whole};

const MAX_DEPTH: usize = 64;
const MAX_ATTRIBUTES: usize = 100;
const MAX_NODES: u32 = 4_000_000;

/// The bytes as UTF-8 if an XML declaration names another encoding, and else as they are.
pub(crate) fn undo_declared_encoding<'a>(
    file: &str,
    bytes: &'a [u8],
) -> Result<Cow<'a, [u8]>, InputError> {
    let Some(label) = declared_encoding(bytes) else { return Ok(bytes.into()) };
    let error = |fault| {
        InputError::at(file, 1, "encoding", format!("{fault} `{label}`; save the file as UTF-8"))
    };
    let encoding = Encoding::for_label_no_replacement(label.as_bytes());
    let encoding = encoding.ok_or_else(|| error("unknown encoding"))?;
    // Editors save as UTF-8 and leave the declaration. Text in a code page is not UTF-8 by chance,
    // and a declaration that reads as ASCII is not in UTF-16.
    let resaved = encoding.is_single_byte() && str::from_utf8(bytes).is_ok();
    if resaved || encoding.output_encoding() == UTF_8 {
        return Ok(bytes.into());
    }
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    Ok(text.ok_or_else(|| error("the text is not in"))?.into_owned().into_bytes().into())
}

fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let rest = bytes.trim_ascii_start().strip_prefix(b"<?xml")?;
    let declaration = str::from_utf8(rest.split(|&byte| byte == b'>').next()?).ok()?;
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}

/// A well-formed document.
pub(crate) struct Xml<'a> {
    text: &'a Text,
    /// The blank bytes before the declaration, which XML forbids and pasting leaves.
    skipped: usize,
    document: Document<'a>,
}

impl<'a> Xml<'a> {
    pub fn parse(text: &'a Text) -> Result<Self, InputError> {
        check_limits(&text.content).map_err(|(offset, cause)| text.error(offset, "", cause))?;
        let content = text.content.trim_start();
        let skipped = text.content.len() - content.len();
        let options = ParsingOptions { nodes_limit: MAX_NODES, ..Default::default() };
        let document = Document::parse_with_options(content, options).map_err(|error| {
            let lines_before = content.split_inclusive('\n').take(error.pos().row as usize - 1);
            let offset = match error {
                Error::UnclosedRootNode | Error::UnexpectedEndOfStream => content.trim_end().len(),
                _ => lines_before.map(str::len).sum(),
            };
            let cause = match error {
                Error::NodesLimitReached => format!("XML may have at most {MAX_NODES} nodes"),
                _ => format!("is not well-formed XML: {error}"),
            };
            text.error(skipped + offset, "", cause)
        })?;
        Ok(Self { text, skipped, document })
    }

    pub fn outermost(&self) -> Element<'_> {
        Element { xml: self, node: self.document.root_element() }
    }

    /// The outermost element, which must have this name.
    pub fn root(&self, name: &str) -> Result<Element<'_>, InputError> {
        let root = self.outermost();
        if root.name() != name {
            return Err(root.error(format_args!("the outermost element must be `{name}`")));
        }
        Ok(root)
    }
}

/// Runs first, as the parser recurses into elements and compares every pair of attributes.
fn check_limits(content: &str) -> Result<(), (usize, String)> {
    let (mut rest, mut depth) = (content, 0_usize);
    while let Some(start) = rest.find('<') {
        rest = &rest[start..];
        let offset = content.len() - rest.len();
        let opaque = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
        if let Some((open, close)) = opaque.iter().find(|(open, _)| rest.starts_with(open)) {
            rest = rest[open.len()..].split_once(close).map_or("", |(_, after)| after);
            continue;
        }
        if rest.starts_with("<!DOCTYPE") {
            return Err((offset, "`DOCTYPE` and entities are not supported; remove it".into()));
        }
        let (length, attributes) = measure_tag(rest);
        if rest.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !rest[..length].ends_with('/') {
            depth += 1;
        }
        if depth > MAX_DEPTH {
            return Err((offset, format!("elements may nest at most {MAX_DEPTH} deep")));
        }
        if attributes > MAX_ATTRIBUTES {
            return Err((
                offset,
                format!("an element may have at most {MAX_ATTRIBUTES} attributes"),
            ));
        }
        rest = &rest[length..];
    }
    Ok(())
}

/// The bytes before the `>` of the tag that starts the text, and its quoted values.
fn measure_tag(text: &str) -> (usize, usize) {
    let (mut quote, mut values) = (None, 0);
    for (at, byte) in text.bytes().enumerate() {
        match (quote, byte) {
            (None, b'>') => return (at, values),
            (None, b'"' | b'\'') => (quote, values) = (Some(byte), values + 1),
            _ if quote == Some(byte) => quote = None,
            _ => {}
        }
    }
    (text.len(), values)
}

/// An element, whose errors name its file, its line and itself.
#[derive(Clone, Copy)]
pub(crate) struct Element<'a> {
    xml: &'a Xml<'a>,
    node: Node<'a, 'a>,
}

impl<'a> Element<'a> {
    pub fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    /// Finding the line takes a pass over the file, so this is not for every element of a list.
    pub fn error(self, cause: impl Display) -> InputError {
        self.xml.text.error(self.xml.skipped + self.node.range().start, self.name(), cause)
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        self.node.children().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    /// The child of this name, of which there may be one.
    pub fn optional_child(self, name: &str) -> Result<Option<Self>, InputError> {
        let mut found = self.children().filter(|child| child.name() == name);
        match (found.next(), found.next()) {
            (_, Some(second)) => Err(second.error("more than one is not supported")),
            (first, None) => Ok(first),
        }
    }

    pub fn child(self, name: &str) -> Result<Self, InputError> {
        self.optional_child(name)?.ok_or_else(|| self.error(format_args!("needs a `{name}`")))
    }

    pub fn optional_attribute(self, name: &str) -> Option<&'a str> {
        self.node.attribute(name)
    }

    pub fn attribute(self, name: &str) -> Result<&'a str, InputError> {
        let missing = || self.error(format_args!("needs the attribute `{name}`"));
        self.optional_attribute(name).ok_or_else(missing)
    }

    /// Refuses all other attributes and children. Attributes in a namespace only describe the XML.
    pub fn allow(self, attributes: &[&str], children: &[&str]) -> Result<(), InputError> {
        let unknown = |noun, name: &str, known: &[&str]| match known {
            [] => format!("the {noun} `{name}` is not supported"),
            _ => format!("the {noun} `{name}` is not supported; {}", suggest(name, known.to_vec())),
        };
        let mut own = self.node.attributes().filter(|found| found.namespace().is_none());
        if let Some(found) = own.find(|found| !attributes.contains(&found.name())) {
            return Err(self.error(unknown("attribute", found.name(), attributes)));
        }
        match self.children().find(|child| !children.contains(&child.name())) {
            Some(child) => Err(child.error(unknown("element", child.name(), children))),
            None => Ok(()),
        }
    }

    /// The text directly inside, without comments.
    pub fn text(self) -> String {
        self.node.children().filter(Node::is_text).filter_map(|node| node.text()).collect()
    }

    /// What a child `<?target …?>` says.
    pub fn instruction(self, target: &str) -> Option<&'a str> {
        let mut instructions = self.node.children().filter_map(|node| node.pi());
        Some(instructions.find(|found| found.target == target)?.value?.trim())
    }

    /// Reads a piece of this element's text or attributes as a number that is not negative.
    pub fn number(self, written: &str) -> Result<Decimal, InputError> {
        let written = written.trim();
        let hint = if written.contains(',') { "; write `0.5`, with no comma" } else { "" };
        let number: Decimal =
            written.parse().map_err(|cause| self.error(format_args!("{cause}{hint}")))?;
        if number.value() < 0.0 {
            return Err(self.error(format_args!("must not be negative, found `{written}`")));
        }
        Ok(number)
    }

    /// An attribute that is a whole number.
    pub fn whole(self, name: &str, range: RangeInclusive<u64>) -> Result<u64, InputError> {
        let number = self.number(self.attribute(name)?)?;
        whole(&number, range).map_err(|cause| self.error(format_args!("`{name}`: {cause}")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text_of(bytes: &[u8]) -> Result<String, InputError> {
        let text = Text::decode("f", &undo_declared_encoding("f", bytes)?)?;
        Ok(Xml::parse(&text)?.root("a")?.text())
    }

    #[test]
    fn follows_the_declared_encoding() {
        let declared = |label: &str, text: &[u8]| {
            let head = format!("\n<?xml version='1.0' encoding='{label}'?><a>");
            text_of(&[head.as_bytes(), text, b"</a>"].concat())
        };
        assert_eq!(declared("ISO-8859-2", b"\xb3").unwrap(), "ł");
        assert_eq!(declared("Shift_JIS", b"\x82\xa0").unwrap(), "あ");
        for stale in ["ISO-8859-1", "UTF-16"] {
            assert_eq!(declared(stale, "é".as_bytes()).unwrap(), "é");
        }
        assert!(declared("runes", b"").unwrap_err().cause.contains("unknown encoding `runes`"));
    }

    #[test]
    fn refuses_entities_and_what_passes_a_limit() {
        let attributes: String = (0..101).map(|n| format!(" a{n}=''")).collect();
        for (xml, line, cause) in [
            ("\n<!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>".into(), 2, "DOCTYPE"),
            ("\n<a>\n&e;</a>".into(), 3, "entity"),
            ("<a>\n<b>".into(), 2, "not well-formed"),
            ("<a>\n".repeat(100_000), 65, "64 deep"),
            ("<a b='/>'><!--></a>--><![CDATA[</a>]]>".repeat(10_000), 1, "64 deep"),
            (format!("<a{attributes}/>"), 1, "100 attributes"),
        ] {
            let error = text_of(xml.as_bytes()).unwrap_err();
            assert!(error.line == Some(line) && error.cause.contains(cause), "{error}");
        }
        let deepest = format!("{}{}", "<a><b/>".repeat(64), "</a>".repeat(64));
        assert_eq!(text_of(deepest.as_bytes()).unwrap(), "");
        assert_eq!(text_of(b"<a>1<!-- 2 -->&amp;<![CDATA[<]]></a>").unwrap(), "1&<");
    }
}
