//! Prints the bindings for the installed ngspice header; `src/bindings.rs` is this output.

fn main() -> Result<(), bindgen::BindgenError> {
    let bindings = bindgen::builder()
        .header(concat!(env!("CARGO_MANIFEST_DIR"), "/wrapper.h"))
        .allowlist_function("ngSpice_.*|ngGet_Vec_Info")
        .dynamic_library_name("Api")
        .dynamic_link_require_all(false)
        .rust_edition(bindgen::RustEdition::Edition2024)
        .rust_target(bindgen::RustTarget::stable(85, 0).unwrap_or_default())
        .wrap_unsafe_ops(true)
        .layout_tests(false)
        .generate_comments(false)
        .generate()?;
    print!("{bindings}");
    Ok(())
}
