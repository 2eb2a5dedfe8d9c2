//! What holds for the project as a whole: its layers, its manual, and its settings in each interface.

mod keywords;
mod layers;
mod manual;
mod settings;
