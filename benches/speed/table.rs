//! Results as Markdown tables, ready for the docs.

pub struct Table {
    title: &'static str,
    header: String,
    rows: Vec<String>,
}

impl Table {
    /// Cells, here and in rows, are separated by ` | `.
    pub fn new(title: &'static str, header: impl Into<String>) -> Self {
        Self { title, header: header.into(), rows: Vec::new() }
    }

    pub fn add(&mut self, row: String) {
        eprintln!("  {row}");
        self.rows.push(row);
    }

    pub fn print(&self) {
        if !self.rows.is_empty() {
            let rule = "---|".repeat(self.header.split(" | ").count());
            println!(
                "## {}\n\n| {} |\n|{rule}\n| {} |\n",
                self.title,
                self.header,
                self.rows.join(" |\n| ")
            );
        }
    }
}

pub fn milliseconds(seconds: f64) -> String {
    format!("{:.*} ms", usize::from(seconds < 0.1), seconds * 1e3)
}
