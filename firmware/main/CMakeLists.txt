# With no REQUIRES, main depends on every component, whatever this ESP-IDF calls them.
idf_component_register(
    SRCS "main.c" "console.c" "radio.c" "../core/ftm_line.c" "../core/ftm_node.c"
    INCLUDE_DIRS "." "../core")
